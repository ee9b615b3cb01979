"""The sizes past which input is refused. All lie well above real use; docs/limits.md lists them."""

EXPONENT = 1000  # of a power
CONSTANT_BITS = 65536  # of a rational that arises when constants are combined

PROOF_BYTES = 40_000_000
PROOF_STEPS = 1_000_000  # cuts and leaves, over all trees
PROOF_NUMBERS = 6_000_000  # and other values, in the whole file
PROOF_DEPTH = 2000
ORDER = 16  # of a leaf's polynomial forms
MIN_PRECISION = 8
MAX_PRECISION = 16384

PROBLEM_BYTES = 5_000_000  # of a problem file
PROBLEM_VALUES = 150_000  # keys, lists and strings of a problem file. A plain number in a list does not count
PROBLEM_NUMBERS = 1_200_000  # plain numbers in its lists
TOKENS = 500_000  # numbers, names and signs, over all of a problem's expressions
YAML_CHARACTERS = 500_000  # of a FOSSIL configuration, where an alias counts as the text that it stands for
YAML_VALUES = 20_000  # keys, values and brackets of a FOSSIL configuration
STATES = 5000  # and as many disturbances, uncertain constants and inputs
SETS = 1000  # initial ones, and as many unsafe ones and goals. Each case of an `or` counts
MODES = 1000
JUMPS = 5000  # where each case of an `or` counts
MODE_ENTRIES = 1_000_000  # modes and jumps together, times states
STEPS = 100_000  # of a horizon in discrete time, and a controller's samples within a horizon
MATRIX_ENTRIES = 250_000  # of one vector or matrix
CONTROLLERS = 200
CONTROLLER_BYTES = 100_000_000  # over all of a problem's controllers
NESTING = 500  # of brackets in an expression, and likewise of its signs and powers
CONDITION_NESTING = 50  # of `and` within `or` within `and`
TABLE_NESTING = 16  # of arrays, tables and dotted keys
DIGITS = 2000  # of a number as written
DECIMAL_EXPONENT = 1000  # the 9 of 1e9
GRAPH_SIZE = 3_000_000  # of a problem: one for each weight, more for a node or a very long number

NETWORK_BYTES = 32_000_000  # of an ONNX file with its external data
NETWORK_FIELDS = 1_000_000  # in its protobuf encoding, where a packed array counts once
NETWORK_NODES = 50_000
NETWORK_WEIGHTS = 1_000_000  # stored in all, and also the size of any one tensor
NETWORK_WORK = 3_000_000  # terms and tensor entries made while a network is lowered
TENSOR_RANK = 16
