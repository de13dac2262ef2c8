"""The functions that `import monitor` offers, over lists, arrays and dated series."""
