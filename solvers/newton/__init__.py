"""The method of Golikov and Evtushenko. The numbers in the file names are those of the paper's equations."""
