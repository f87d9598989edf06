"""Leng, Tay and Quek's Algorithm 1 and its baseline."""
