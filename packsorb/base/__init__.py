"""What everything else shares. Importing this package loads neither NumPy nor MPI."""

from packsorb.base.arrays import Floats, Integers
from packsorb.base.errors import ComputationError, InputError
from packsorb.base.files import checksum, whole_file, write_text
from packsorb.base.messages import collected_warnings, log
from packsorb.base.parallel import fail_together, on_root
