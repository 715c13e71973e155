#!/bin/sh
# A made-up solver: it reads an input file, writes a force history and prints a summary.
LC_ALL=C awk '
{ input[$1] = $2 }
END {
    m = input["camber"]; t = input["thickness"]
    cl = 0.1 + 11 * m
    cd = 0.006 + 2 * (m - 0.02) ^ 2 + 0.4 * (t - 0.05 - m) ^ 2
    cd += 4 * (1 + 3 * t) / input["cells"]  # the error of the grid
    print "# Iteration Cd" > "forces.dat"
    for (i = 1; i <= 100; i++)
        printf "%d %.10e\n", i, cd * (1 + exp(-i / 5) * cos(i)) > "forces.dat"
    printf "converged\nlift coefficient = %.10f\n", cl
}' "$1"
