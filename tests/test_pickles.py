"""What the first release pickled still loads."""

import base64
import subprocess
import sys
import zlib

# A Result and each method, as commit b4770d1 pickled them.
PICKLE = """
eNqtUs1u00AQjpM0dltACETPHNuLJW4IIUUolSphFEF75GDZ3ml2VXtteXeBSCDBoUCkuXU4wKvwBNx4jT4FjO2mTaucEHOY
/Zmfne/b7+Pw289Br7Vd3DTCCQiTShGODsG43NIZ7X2iD7SLgQBdKgOCcEe7opqHcVbWEBacpZK6TuaEt+IaslIbW7usKcWN
NpPQ16JLOaOod0oTL6UvdEi7kRdtnZLcxA1h5xU0JX31mBZfu+gAvac0nU6f/2FrXdSzlC4mL3v/2Yjbop/JRGvICe93TBSl
gDy8vPUnF7tLUvy4SGyt3pEM5HaDTN5e4upH/c8k72H/eAWP3FmH5uGP742dj7v11431fNxNFytdOWvWvcWHB4vJ3SUabxVV
EJfO/kOhS3FUgJWluOKjPZrQVJAZ/t2jfb69YsM74d9Fr2j80GSJZsqkylOoLQsqLWsBNeGgSgS5C7ZnrKfIwztgrGIqQcR5
aQwdLAdiBTWiI9xWWkAF7DQ382uYKRYaTdE3Uh1z4Rp0jbT4A9JHq4J6v1ZQWzekELxNaq30zNCeS+UTHD5ztlwixYAVDnpm
JR2Mf3dVpskaHTExJ2aZJ19HXnvvvwBuxzO2gabdNeLkOOrLidxvXwpeuURw++thHOWQvAFD0RBHM46KOS26GkvhX00vUJk=
"""

LOAD = """
import pickle, sys
result, *methods = pickle.load(sys.stdin.buffer)
from sdude import *
assert methods == [Auto(0.25), Specks(1), Learned(), Dude(2), Quadtree(2, 4)]
assert isinstance(result, Result) and result.method == SDude(0, 0)
print(result.denoised.sum(), result.changed, result.channel.rate, result.rates)
"""


def test_they_load_in_a_process_that_has_imported_nothing():
    stored = zlib.decompress(base64.b64decode(PICKLE))
    assert subprocess.check_output([sys.executable, "-c", LOAD], input=stored).split() == [
        b"0",
        b"1",
        b"0.2",
        b"None",
    ]
