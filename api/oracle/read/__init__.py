"""The first stage of the oracle: read any source into one table of typed columns.

`reading.read_tables` is the one entry.

| step                                             | its main modules                           |
|--------------------------------------------------|--------------------------------------------|
| A source becomes a `Sheet` of untyped cells.     | `sources`, `text`, `containers`, `objects` |
| Each column is given its role.                   | `names`, `headerless`, `layout`            |
| The cells are given their types, chunk by chunk. | `cells`, `typed`, `samples`, `averages`    |
| The rows of each time become a `Table`.          | `assembly`, `times`, `sites`               |

No law is needed for any of this, so a mistake in a file is found before anything is solved.
"""
