"""From a syntax tree and data to definitions and factors over rows.

Each part imports only those below it:

    read_program    the entrance: runs the data block, and picks the reading that fits the data
    intervals       turns observed intervals into censoring, once all statements are read
    rolling         writes many statements of one form as a loop
    statements      takes the variables in order of need, sizes them, and compiles their statements
    data_warnings   data that the model leaves out, or that make a value infinite
    spatial         the GeoBUGS fields, as factors
    factors         any other stochastic nodes, as factors
    expressions     names, indices and functions, as values
    maps            neighbours, their eigenvalues, and the arguments of the spatial distributions
    rounding        forgives rounding errors where a number must be whole, or equal to another
    scope           all that is known of the model so far
    values          arrays of expressions over a statement's rows, and formulas applied to them
"""
