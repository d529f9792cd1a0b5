"""Least squares on any number of rows, through one small triangle.

scaling    means and deviations, which merge across blocks of rows
factor     rows reduced to a triangle, which merges too; `lapack` has the QR step
ridge      the one ridge solve
recursive  the same solution, brought up to date after each row
selection  the choice of the ridge, by held-out rows or by leave-one-out
huber      steps from least squares towards least absolute error
"""
