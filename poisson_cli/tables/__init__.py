"""Tables of numbers, as instruments, spreadsheets and other programs save them.

`reading.read` turns a file into the types of `measurements`. It works in steps, each with its modules:

1. `sources` opens the file, and `reader` finds the tables in its text, with `cells` to split the lines and `headings`
   to find the labels and units. `arrangement` parts and joins them, so that each is one measurement.
2. `columns` says what each column may hold, in the words of `vocabulary`, and `roles` chooses the columns to use.
3. `records` reads the inputs, with `column_values` to convert cells, `settings` for the header and `references` for
   the scale of the potentials.
4. `voltammograms`, with `scans` to follow the potential, and `spectra` read what was measured.

`profiles` reads a table of charge density against height, on top of `reader`.
What is peculiar to one instrument is described in `instruments`. Nothing here knows a case or its summary:
the caller describes its keys with a `vocabulary.Keys`.
"""
