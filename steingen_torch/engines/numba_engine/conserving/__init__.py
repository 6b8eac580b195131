"""The conserving rule on the CPU: ``small`` holds rows of bits, and ``large`` holds lists."""
