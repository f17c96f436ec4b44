import re

from asktell.adapters.cli import main
from asktell.problems import Factory, TransferLine


def printed_design(name, label, capsys):
    assert main(["demo", name]) == 0
    found = re.search(rf"^{label} +([\d ]+)", capsys.readouterr().out, re.MULTILINE)
    return [int(word) for word in found[1].split()]


def test_the_transfer_line_demo_comes_within_one_percent_of_the_paper(capsys):
    assert TransferLine()(printed_design("transfer-line", "Buffers", capsys)) <= 165


def test_the_factory_demo_comes_within_ten_percent_of_the_paper_on_other_orders(capsys):
    servers = printed_design("factory", "Servers", capsys)
    factory = Factory(horizon=30_000)
    assert sum(servers) == factory.servers
    assert factory(servers, 99) < 1.1 * factory([8, 11, 12, 14, 8, 12], 99)
