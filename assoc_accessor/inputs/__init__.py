"""Turn labelled data into jobs on bare blocks, with messages that name the columns."""
