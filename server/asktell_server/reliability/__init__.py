"""The parts that are built to a design: how many keep their limits, which runs show that, and the best
design.

Each answer is a function of the `evidence` alone, and so nothing here has a state. Only `evidence` and
`findings` are imported by the server's own process. docs/methods/reliability.md has the method and its
sources.
"""
