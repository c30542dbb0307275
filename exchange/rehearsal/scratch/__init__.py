"""A scratch portal: this program in another process, with all of its data in that process's memory.

`processes` starts one and calls functions in it. The other modules run within it: `__main__` sets it up,
`clock` is its time, `packing` turns all that it has into bytes and back, and `browsing` asks it for a page.
"""
