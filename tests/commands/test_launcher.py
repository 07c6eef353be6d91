import subprocess
import sys
import tomllib

import pytest

from dsw_core import cli
from dsw_core.app_paths import app_folder


def test_the_app_stays_on_this_machine():
    config = tomllib.loads((app_folder() / ".streamlit" / "config.toml").read_text())
    assert config["server"]["address"] == "localhost"
    assert config["browser"]["gatherUsageStats"] is False


def test_bad_input_is_a_message_and_an_exit_code(tmp_path, capsys):
    assert cli.main(["fit", str(tmp_path / "absent.nc")]) == 2
    assert capsys.readouterr().err.startswith("dsw fit: There is no file")


def test_an_unknown_command_lists_the_known_ones(capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["fits"])
    assert "tiles" in capsys.readouterr().err


@pytest.mark.slow
def test_importing_the_library_loads_no_interface():
    script = "import sys, dsw_core.cli; from dsw_core import *"
    script += "; print({'streamlit', 'plotly', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=app_folder()) == b"set()\n"
