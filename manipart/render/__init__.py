"""Pictures.

`plot` checks the `options` and asks `drawings` for the one that suits the result's support. That
gives a still (by `shading`, `flat` or `scatter`, on a `sheet`), the frames of an `animation`,
or the shape for a `page` or for the `viewer`.
"""
