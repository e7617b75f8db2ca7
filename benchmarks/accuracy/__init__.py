"""The default monitor against its targets, beside msad-pca, process-improve and BibMon."""
