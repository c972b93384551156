"""NumPy's .npz archives. Pickled objects are never loaded."""

import io
import zipfile

import numpy as np

from bugs_lang.data.dataset import Dataset, Entry, check_shape, collect
from bugs_lang.errors import BugsError, Source, Span, quoted


def read_npz(name: str, content: bytes) -> Dataset | None:
    """None if this is some other kind of zip archive."""
    span = Span(Source(name, ""), 0, 0)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
            if not all(member.endswith(".npy") for member in members):
                return None
            sizes: list[float] = []
            return collect([_entry(archive, member, span, sizes) for member in members])
    except BugsError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have several ways to report damage.
        raise BugsError(f"this archive is damaged: {error}", span, "save it again with numpy.savez") from None


def _entry(archive: zipfile.ZipFile, member: str, span: Span, sizes: list[float]) -> Entry:
    name = member.removesuffix(".npy")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in "biuf":
            hint = "save it as an array of floats, with nan for a missing value"
            return Entry(
                name, span, BugsError(f"{quoted(name)} holds {dtype.name} values, not numbers", span, hint)
            )
        check_shape(shape, span)
        sizes.append(float(np.prod(shape)))
        check_shape([sum(sizes)], span)
        file.seek(0)
        return Entry(name, span, np.lib.format.read_array(file, allow_pickle=False))
