from .batch import FORMATS as FORMATS  # SHIM
from .batch import Outcome as Outcome
from .batch import run_batch as run_batch
