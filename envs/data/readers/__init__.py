"""This package reads the files that people have. The content chooses the reader, never the file's name.

It is built in stages. Each imports only those before it, which `make lint` checks.

1. `files` opens a file: it decompresses it, tells its kind and decodes its text, within the limits of size.
2. `cells` defines the `Sheet`, which is a table as the file has it, and reads what a single cell says: a header, a
   unit, a number or a time stamp.
3. `tables` finds the table in CSV text, JSON, Parquet, a workbook or a data frame, and makes a `Sheet` of it.
4. `times` finds the sheet's time columns (its `Clock`), and gives each row an interval of UTC (its `Times`).
5. `values` chooses a column for each signal, converts it to the native unit and screens it. The result is a
   `Reading`. A `Layout` says where the times and signals stand, or else the headers do.
6. `formats` recognises the files of particular providers, such as Octopus or the Met Office, and gives their `Layout`.

`dispatch` takes a file through these stages, and returns a `Source` that holds its readings and notices. Start there.
"""

from .dispatch import read_file, read_sheet

__all__ = ["read_file", "read_sheet"]
