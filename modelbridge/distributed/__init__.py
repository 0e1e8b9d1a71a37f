"""Problems whose columns come in blocks: streamed from loaders, or kept on a Dask cluster."""
