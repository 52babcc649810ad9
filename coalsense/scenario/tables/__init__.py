"""The readers of users' tables: SNRs, positions and traces.

Scenarios and text tables may be UTF-8, UTF-16 or Windows-1252. Keys and values match in any letter
case, and a rate may be `30%`. A table may use commas, semicolons, tabs or spaces, and decimal
commas. It may have titles, comments after `#` or `%`, blank rows and a column of remarks. A trace
may hold true and false.

What could be misread is refused: an empty cell, NaN, a `dB` heading under a linear key, a row or
column such as `Total` or `Mean`, a formula that no spreadsheet has calculated yet, and a first
column that could be ids or SNRs and has no header.

How a table was read goes to stderr, and in Python through the logger `coalsense`.
"""
