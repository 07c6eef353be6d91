"""The server that most journeys share: the app, with a brake and with figures that can stay blank.

`python -m tests.browser.shared_server BRAKE_FILE run app.py` starts it.
"""

import sys

from tests.browser.brake import Brake, fit_to_the_app

_COOKIE = "blank_figures"


def command(brake):
    # Collecting garbage after every click spares memory, which is no concern for minutes of use.
    app = "run", "app.py", "--runner.postScriptGC=false"
    return sys.executable, "-m", __name__, str(brake.path), *app


def leave_figures_blank(app):
    app.context.add_cookies([{"name": _COOKIE, "value": "yes", "url": app.url}])


def _allow_blank_figures():
    """Drawing figures is much of a browser's work. A visitor with the cookie gets their empty
    frames, which keep their size. The app still builds each figure.
    """
    import streamlit as st
    from streamlit.delta_generator import DeltaGenerator

    draw = DeltaGenerator.plotly_chart

    def draw_unless_blank(frame, *arguments, **options):
        if _COOKIE in st.context.cookies and "on_select" not in options:
            return frame.empty()
        return draw(frame, *arguments, **options)

    DeltaGenerator.plotly_chart = draw_unless_blank


if __name__ == "__main__":
    from streamlit.web.cli import main

    fit_to_the_app(Brake(sys.argv[1]))
    _allow_blank_figures()
    main(sys.argv[2:], prog_name="streamlit")
