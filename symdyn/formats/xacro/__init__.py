"""xacro files, which a child process expands into URDF."""
