"""What the kits print, written out from their formats and with none of the package's code."""

import math
import os
import pty
import select
import struct
import tty

ANCHORS = {"C0A1": (0, 0, 0), "1495": (6, 0, 0), "0E15": (6, 5, 0), "5B01": (0, 5, 0)}
CEILING = {name: (x, y, 2.5) for name, (x, y, _) in ANCHORS.items()}
TAG, ANCHOR, NODE, CONSOLE = 2, 1, 0, 3  # LinkTrack's roles


def les(tag=(2, 3, 0), anchors=ANCHORS):
    parts = (
        f"{name}[{p[0]:.2f},{p[1]:.2f},{p[2]:.2f}]={math.dist(p, tag):.2f}"
        for name, p in anchors.items()
    )
    return f"{' '.join(parts)} le_us=3387 est[1.90,1.96,-0.15,91]\r\n".encode()


def lec(tag=(2, 3, 0), anchors=ANCHORS):
    parts = (
        f"AN{i},{name},{p[0]:.2f},{p[1]:.2f},{p[2]:.2f},{math.dist(p, tag):.2f}"
        for i, (name, p) in enumerate(anchors.items())
    )
    return f"DIST,{len(anchors)},{','.join(parts)},POS,1.90,1.96,-0.15,91\r\n".encode()


def uudf(azimuth=20, elevation=-5, ms=1000, anchor="CCF9578E0D89", tag="6C1DEBA41193"):
    return f'\r\n+UUDF:{tag},-42,{azimuth},{elevation},0,37,"{anchor}","a,b",{ms},7\r\n'.encode()


def block(number, centimetres, angles='"LPDoA_deg":0.00,"LAoA_deg":0.00,"LFoM":0,"RAoA_deg":0.00'):
    """The DWM3001's older form. A range of None has failed."""
    results = (
        f'{{"Addr":"0x{peer:04x}","Status":"Err"}}'
        if cm is None
        else f'{{"Addr":"0x{peer:04x}","Status":"Ok","D_cm":{cm},{angles},"CFO_100ppm":-639}}'
        for peer, cm in enumerate(centimetres, 1)
    )
    return f'{{"Block":{number}, "results":[{",".join(results)}]}}\r\n'.encode()


def notification(number, centimetres, more=""):
    results = (
        f' [mac_address=0x{peer:04x}, status="RX_TIMEOUT"]'
        if cm is None
        else f' [mac_address=0x{peer:04x}, status="SUCCESS", distance[cm]={cm}{more}]'
        for peer, cm in enumerate(centimetres, 1)
    )
    counts = f"sequence_number={number}, block_index={number}, n_measurements={len(centimetres)}"
    head = f"SESSION_INFO_NTF: {{session_handle=1, {counts}\r\n"
    return (head + ";\r\n".join(results) + "}\r\n").encode()


def _mm(metres):
    return round(metres * 1000).to_bytes(3, "little", signed=True)


def _summed(data):
    return bytes(data) + bytes([sum(data) % 256])


def tag_frame(ms, ranges, tag=0):
    data = bytearray(b"\x55\x01" + bytes([tag, TAG]) + b"\x11" * 123)
    data[22:46] = b"".join(map(_mm, [*ranges, *[0] * 8][:8]))
    data[108:112] = struct.pack("<I", ms)
    return _summed(data)


def anchor_frame(ms, ranges_by_tag):
    data = bytearray(b"\x55\x00" + b"\xff" * 893 + b"\xee")
    for slot, (tag, ranges) in enumerate(ranges_by_tag.items()):
        centimetres = [round(100 * r) for r in [*ranges, *[0] * 8][:8]]
        data[2 + 27 * slot : 29 + 27 * slot] = struct.pack("<BB9x8H", tag, TAG, *centimetres)
    data[879:883], data[893:895] = struct.pack("<I", ms), bytes([0, CONSOLE])
    return bytes(data)


def node_frame(kind, ms, own, peers):
    """`own` is a role and an id, and a peer those, a range and in an AOA frame an angle."""
    radio = "<BI" if kind == 0x08 else "<BB"
    head = struct.pack(radio, *own) + b"\x11" * (96 * (kind == 0x04)) + struct.pack("<I", ms)
    head += b"\x11" * (12 if kind == 0x04 else 10) + bytes([len(peers)])
    body = b""
    for role, number, metres, *degrees in peers:
        if kind == 0x06:  # a tag, with its ranges to the anchors
            body += bytes([number, 0, 0, 99, len(metres)])
            body += b"".join(bytes([anchor]) + _mm(r) for anchor, r in enumerate(metres))
            continue
        body += struct.pack(radio, role, number) + _mm(metres)
        body += b"".join(struct.pack("<h", round(100 * angle)) for angle in degrees)
        body += b"\x9f" * {0x04: 8, 0x07: 4}.get(kind, 2)
    return _summed(bytes([0x55, kind]) + struct.pack("<H", len(head + body) + 5) + head + body)


class Cable:
    """A pseudo-terminal under a name that comes and goes, as a USB port's does."""

    def __init__(self, path):
        self.path, self.received, self._ends = path, b"", ()
        self.plug()

    def plug(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)

    def send(self, data):
        """Write, unless it is unplugged or nobody has read for long."""
        if self._ends and select.select([], self._ends[:1], [], 0)[1]:
            os.write(self._ends[0], data)

    def commands(self):
        """Return all that the driver has sent."""
        while self._ends and select.select(self._ends[:1], [], [], 0)[0]:
            self.received += os.read(self._ends[0], 4096)
        return self.received
