"""Brings the members' closed bars from all partitions to the first, which holds the composites.

Each partition has a `BarSender`, whose messages are committed with its checkpoints to a log: a
group's topic of bars, or a table of the SQLite file. The first partition also has the
`BarReceiver`, whose place in that log is committed with the composites' state. So each bar counts
exactly once.
"""
