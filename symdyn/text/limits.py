"""How large an input may be. Each limit is far above any real robot, and passing one is refused at once."""

MAX_FILE_BYTES = 20_000_000
"""A URDF, or any other text file."""

MAX_DOCUMENT_BYTES = 1_000_000
"""A YAML or JSON file."""

MAX_VALUES = 50_000
"""The values in a YAML or JSON file, an alias counted for all that it stands for."""

MAX_ELEMENTS = 200_000
"""The elements in an XML file."""

MAX_NESTING = 40
"""The depth of lists, mappings, XML elements, and brackets in an expression."""

MAX_JOINTS = 200
"""The moving joints of a robot."""

MAX_LINKS = 2_000
"""The links of a robot, fixed ones included."""

MAX_EXPRESSION_LENGTH = 20_000
"""The characters in one expression."""

MAX_EXPRESSION_SIZE = 20_000
"""The numbers, names and operations in one expression."""

MAX_FRAME_SIZE = 2_000
"""The same count for one entry of a frame, once fixed links are merged."""

MAX_POWER = 64
"""An exponent, or the product of nested ones."""

MAX_DIGITS = 400
"""The digits above or below the line of an exact fraction."""

MAX_MAGNITUDE = 1e100
"""The absolute value of a number."""

MAX_TERMS = 400_000
"""The terms in an expansion of the closed form."""

MAX_XACRO_SECONDS = 10
"""The processor time for expanding a xacro file."""

MAX_XACRO_BYTES = 1_000_000_000
"""The memory for expanding a xacro file."""
