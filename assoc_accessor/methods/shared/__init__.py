"""What families of measures share: ranks, Gram matrices, tables of counts."""
