"""The version of glenewton. It is written here, as a vendored or bundled copy has no package metadata."""

VERSION = "0.2.0"
