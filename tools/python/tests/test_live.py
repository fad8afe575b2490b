import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import framemend


@pytest.fixture
def port():
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        return free.getsockname()[1]


def send(data, port):
    time.sleep(1)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for at in range(0, len(data), 1316):
            sender.sendto(data[at : at + 1316], ("127.0.0.1", port))
            time.sleep(0.004)


def test_a_slow_reader_gets_the_newest_frame_and_a_count(h264, port):
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(send, h264[0].read_bytes(), port)
        with framemend.open(f"udp://127.0.0.1:{port}?timeout=3000000", timeout=20) as video:
            sent.result()
            time.sleep(2)
            frames = list(video)
    assert video.live and frames[0].index >= 40 and frames[-1].index == 47
    assert sum(1 + frame.skipped for frame in frames) == 48


def test_a_wait_lets_other_threads_run_and_then_frees_its_port(port):
    ticks, done = [], threading.Event()

    def tick():
        while not done.wait(0.001):
            ticks.append(1)

    (ticker := threading.Thread(target=tick)).start()
    with pytest.raises(TimeoutError):
        framemend.open(f"udp://127.0.0.1:{port}", timeout=1)
    done.set()
    ticker.join()
    # With the GIL held there would be one for each of twenty waits.
    assert len(ticks) > 60
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(("127.0.0.1", port))


@pytest.mark.parametrize("scheme", ["udp", "rtsp"])
def test_ctrl_c_is_pythons(port, scheme):
    program = f"""
import signal, framemend
signal.signal(signal.SIGINT, signal.default_int_handler)
print(flush=True)
try:
    framemend.open("{scheme}://127.0.0.1:{port}", timeout=20)
except KeyboardInterrupt:
    raise SystemExit(7)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        assert child.wait(30) == 7
