"""What exists only so that projects and models of earlier releases keep working.

A reader of today's product can skip this package.
"""
