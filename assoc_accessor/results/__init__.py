"""Put labels back on the numbers: Pair, Matrix, tables and Datasets."""
