"""The meter itself: boot, the loop, and the parts that it joins."""
