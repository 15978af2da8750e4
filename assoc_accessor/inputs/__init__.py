"""Turn labelled data into bare blocks, with messages that name the columns."""
