"""Nodes and message conversions: the only place that imports rclpy."""
