"""Tables of numbers, as instruments, spreadsheets and other programs save them.

A file is read in steps, each with its module:

1. `reader` finds the tables in it, with `cells` to split the lines and `headings` to find the labels and units.
2. `columns` says what each column may hold, in the words of `vocabulary`, and `roles` chooses the columns to use.
3. `column_values` converts them, and `measurements` joins them, with `scans` to follow a voltammogram.

`profiles` reads a table of charge density against height, on top of step 1.
What is peculiar to one instrument is described in `instruments`. Nothing here knows a case or its summary:
the caller describes its keys with a `vocabulary.Keys`.
"""
