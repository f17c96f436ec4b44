"""What searches are built from: the base class, stages, shortlists and the final."""
