"""What is kept of the tiles of a job: all of them, the top k pairs, or max-T exceedances."""
