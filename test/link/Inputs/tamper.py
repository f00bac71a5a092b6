"""Changes the first record in a file, in place: tamper.py older|newer|magic|size|body FILE"""

import struct
import sys
from pathlib import Path

# The offset of a field in the record, and what is added to its first four bytes.
CHANGES = {"magic": (0, 1), "older": (8, -1), "newer": (8, 1), "size": (16, 1), "body": (28, 1)}

offset, amount = CHANGES[sys.argv[1]]
path = Path(sys.argv[2])
data = bytearray(path.read_bytes())
place = data.index(b"STMCCSUM") + offset
struct.pack_into("<I", data, place, struct.unpack_from("<I", data, place)[0] + amount)
path.write_bytes(data)
