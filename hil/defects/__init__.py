"""The defect matrix: proof that the plans catch a part just outside each limit, and no other.

This is the one place that knows both a chip's rows and its model's parameters. `<chip>.toml` here,
or `defects.toml` in a user's chip folder, joins them.
"""
