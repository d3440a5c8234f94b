"""The one parser of text tables, as people and spreadsheets save them.

`numerals` reads a cell, `rows` splits text into cells, and `table` finds the header and columns.
`vectors` takes from a table a number for each vertex or cell, and `marks` a cell for a few.
"""
