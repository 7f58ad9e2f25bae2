import pytest

from ddgpu import doctor
from ddgpu.backends import native, sources
from ddgpu.backends.reference import NumpyBackend


@pytest.mark.slow_when_emulated
def test_the_report_has_a_verdict_on_each_device(simulated):
    text, is_sound = doctor.report()
    assert is_sound, text
    for part in ("cuda:0  passed", "cuda:1  passed", "A100 modelled on a CPU, sm_80"):
        assert part in text


def test_a_missing_gpu_is_explained_and_is_no_failure(monkeypatch, simulated):
    monkeypatch.setattr("cupy.cuda.runtime.driverGetVersion", lambda: 0)
    text, is_sound = doctor.report()
    assert is_sound, text
    assert "cuda:0  unavailable: the cuda backend cannot run: there is no NVIDIA driver" in text
    assert "numpy   passed" in text and "scipy 1." in text
    assert "native  passed" in text or "native  unavailable" in text


class Faulty(NumpyBackend):
    """It loses every second real number that a kernel writes."""

    def launch(self, kernel, count, *arguments):
        super().launch(kernel, count, *arguments)
        for parameter, argument in zip(
            sources.kernels()[kernel].parameters, arguments, strict=True
        ):
            if parameter.is_written and parameter.dtype == float:
                argument[::2] = 0.0


def test_a_kernel_that_goes_wrong_fails_the_report(monkeypatch):
    choose = doctor.choose_backend
    monkeypatch.setattr(
        doctor, "choose_backend", lambda name: Faulty() if name == "native" else choose(name)
    )
    text, is_sound = doctor.report()
    assert not is_sound
    assert "native  FAILED on the " in text
    assert "numpy   passed" in text


def test_the_report_names_the_build_that_runs(monkeypatch):
    pytest.importorskip("ddgpu.backends._host")
    monkeypatch.setattr(native.host_module(), "instructions", "chosen")
    assert "(chosen instructions)" in doctor.report()[0]
