"""The measures: a folder or a file for each, beside what several of them share."""
