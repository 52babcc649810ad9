"""Hosting: how a user's class runs so that its result depends on the scenario alone.

A scenario names a class, which is read once into a `Source`. That has its files as they were then,
so a later edit changes no run. `sources/` has the kinds: a class in a file, a class given as an
object, a program, a built-in, and the caller of `env`.

A user's class is imported once to see what it is. `reach.py` lists all that it can reach, and
`review.py` looks for mistakes before any run. Each SU, the monitor and the model then get a `Host`,
which makes the instances. Every call of one goes through `ClassInstance.call`, which turns whatever
goes wrong into a `PolicyError` with its slot, SU and place.

SUs in one process must share nothing, as if each had a process of its own. So each instance gets
its own import, and a `Scope` in `isolation/`. For the length of a call, that puts in place its
modules, its state of the global generators, its output and its time limit. It also notes what the
code is seen to do, such as reading a file. `monitor/review.py` turns those sightings into warnings.

What code does is learnt by watching it run. Its bytecode is read only to skip work that it could
not notice, and to leave `rng`, `slot`, `su` and `log` to a class that sets them itself. Code that
can keep no state is imported once, and code that cannot reach a global generator gets no state of
them.

An instance is part of a run's state, as `deploy/state.py` takes it. The rest of its import is not,
so no state can be taken once that has changed, or a file has been written.

Hosting does not see files that C code opens, the clock, or state that is left inside a library.
"""
