import pytest

from asktell.adapters.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*argv, code=0):
        found = main(list(map(str, argv)))
        out, call.err = capsys.readouterr()
        assert found == code, call.err
        if code:
            assert not out and call.err.count("\n") == 1 and "unexpected" not in call.err
        return call.err if code else out

    def unchecked(*argv):
        code = main(list(map(str, argv)))
        call.err = capsys.readouterr().err
        return code

    call.main = unchecked
    return call
