from ddgpu import doctor
from ddgpu.backends.cuda import CudaBackend
from tests.device import SimulatedCupy


def test_the_report_has_a_verdict_on_each_backend_and_device():
    with SimulatedCupy().installed():
        text, is_sound = doctor.report()
    assert is_sound, text
    for part in ("numpy   passed", "cuda:0  passed", "cuda:1  passed", "Simulated GPU, sm_80"):
        assert part in text
    assert "scipy 1." in text
    assert "native  passed" in text or "native  unavailable" in text


def test_a_missing_driver_is_explained_and_is_no_failure():
    with SimulatedCupy().installed() as cupy:
        cupy.cuda.runtime.driverGetVersion = lambda: 0
        text, is_sound = doctor.report()
    assert is_sound
    assert "cuda:0  unavailable: the cuda backend cannot run: there is no NVIDIA driver" in text


def test_a_kernel_that_goes_wrong_fails_the_report(monkeypatch):
    launch = CudaBackend.launch

    def faulty(self, kernel, count, *arguments):
        launch(self, kernel, count, *arguments)
        if kernel == "expand_rows":
            arguments[-1][::2] = 0.0

    monkeypatch.setattr(CudaBackend, "launch", faulty)
    with SimulatedCupy().installed() as cupy:
        cupy.cuda.runtime.getDeviceCount = lambda: 1
        text, is_sound = doctor.report()
    assert not is_sound
    assert "cuda:0  FAILED on the " in text
    assert "numpy   passed" in text
