"""The matrix A as blocks of columns, in memory, streamed or on a cluster, and the passes over them."""
