"""The search for the hints of a tube. It runs the kernel's own steps in floats, which is quick and proves nothing."""
