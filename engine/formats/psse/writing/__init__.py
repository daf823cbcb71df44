"""A network as a PSS/E RAW file of version 33."""

from engine.formats.psse.writing.case import raw_bytes, raw_caveats

__all__ = ["raw_bytes", "raw_caveats"]
