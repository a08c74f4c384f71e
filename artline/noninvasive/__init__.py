"""Cuff, cuffless and camera methods. What they give is an estimate, and silences nothing.

The modules say `import scipy`, which loads a part of it only when that is first used. Most beds and files need none.
"""
