"""Where released pickles look for what carries their names and tables."""

from lexjax._util.host import _restore as _restore
from lexjax._util.host import _Slot as _Slot
from lexjax._util.host import _unpickle as _unpickle
