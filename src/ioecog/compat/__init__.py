"""What exists only so that projects and models of earlier releases keep working.

The preset `smoke` trains one of those models, since it is quick. Otherwise, a reader of today's
product can skip this package.
"""
