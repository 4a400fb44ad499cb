import gc
import os
import sys

from hypothesis import HealthCheck, settings

# The tests run side by side, so linear algebra libraries get one thread each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Many tests start a process, and the packages may have been installed with no bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Tracing makes millions of tuples, and no cycles.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
