<routes>
    <route id="main" edges="main_in main_out"/>
    <route id="side" edges="side_in side_out"/>
    <flow id="main" route="main" begin="0" end="900" probability="0.22" departSpeed="max"/>
    <flow id="side" route="side" begin="0" end="900" probability="0.08" departSpeed="max"/>
</routes>
