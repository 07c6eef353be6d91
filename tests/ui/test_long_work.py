import threading
from concurrent.futures.process import BrokenProcessPool

from streamlit.testing.v1 import AppTest

from dsw_core.ui.widgets.progress.steps import Job


def test_closing_during_a_step_keeps_it_and_ends_the_work():
    inside, proceed, closed = threading.Event(), threading.Event(), threading.Event()

    def steps():
        try:
            inside.set()
            proceed.wait()
            yield from range(10)
        finally:
            closed.set()

    job = Job("token", steps, 10)
    interrupted_run = threading.Thread(target=job.advance)
    interrupted_run.start()
    inside.wait()
    job.close()
    proceed.set()
    interrupted_run.join()
    job.advance()
    assert (job.results, job.finished, closed.is_set()) == ([0], False, True)


def test_stopped_work_resumes_without_repeating_a_step():
    job = Job("token", lambda: iter(range(3)), 3)
    job.advance()
    job.stop()
    job.advance()
    assert (job.results, job.can_resume) == ([0], True)
    job.resume()
    while job.running:
        job.advance()
    assert (job.results, job.finished) == ([0, 1, 2], True)


def test_a_lost_worker_is_a_message_and_keeps_the_results():
    def steps():
        yield 1
        raise BrokenProcessPool

    job = Job("token", steps, 2)
    while job.running:
        job.advance()
    assert (job.results, job.finished) == ([1], False)
    assert "worker process ended" in job.error


def test_results_go_and_come_back_with_their_inputs_and_survive_an_error():
    def script():
        import streamlit as st

        from dsw_core import InputError
        from dsw_core.ui.widgets.progress.steps import long_work

        count = st.number_input("Count", value=2)

        def steps():
            yield from range(min(count, 3))
            if count > 3:
                raise InputError("Too many")

        job = long_work("work", count, steps, count)
        st.session_state.results = job and job.results

    app = AppTest.from_function(script).run()
    assert app.session_state.results is None
    assert app.button[0].click().run().session_state.results == [0, 1]
    assert app.number_input[0].set_value(5).run().session_state.results is None
    assert app.button[0].click().run().session_state.results == [0, 1, 2]
    assert app.error[0].value == "Too many"
    assert app.number_input[0].set_value(2).run().session_state.results == [0, 1]
