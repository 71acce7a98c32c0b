"""CSV files and workbooks as people save them, read without guessing.

`importer` takes a file through these stages, and `storing` keeps what the site lacks of it:

    content             the bytes, as they were when the file was opened
    opening, workbooks/ bytes to grids of text
    cells/              a column of texts to numbers, times or a unit
    tables/             a grid to headings and rows
    kinds/              a table to readings, monthly records, entries or samples
"""
