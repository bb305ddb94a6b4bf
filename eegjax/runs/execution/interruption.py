"""Makes Ctrl-C stop the command line at once.

Python would handle the signal only once XLA has finished its epoch, which can take minutes. Every
write is atomic and workers end with their parent, so a second thread may simply end the process.
"""

import os
import signal
import socket
import threading

MESSAGE = "\neegjax: stopped. The same command again resumes."
STATUS = 128 + signal.SIGINT


def _watch(receiver: socket.socket, _kept_open: socket.socket) -> None:
    while receiver.recv(1)[0] != signal.SIGINT:
        pass
    try:
        os.write(2, f"{MESSAGE}\n".encode())
    finally:
        os._exit(STATUS)


def stop_at_once() -> None:
    """Starts a thread that ends the process as soon as Ctrl-C is pressed."""
    if threading.current_thread() is not threading.main_thread():
        return
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a shell's background job
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_watch, args=(receiver, sender), daemon=True).start()
