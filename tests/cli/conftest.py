from types import SimpleNamespace

import pytest

from jaxwwtp.cli.app import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `jaxwwtp ...` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=captured.out, err=captured.err)

    return call
