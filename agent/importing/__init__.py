"""CSV and xlsx files as people save them, read without guessing.

A file becomes grids of text (`files`, `delimited`, `workbook`), and one of them a table with headings (`table`). Its
cells become times (`stamps`, `dates`) and numbers (`numbers`), those become readings (`readings`) or entries
(`sheets`), and what the site lacks of them is stored (`storing`).
"""
