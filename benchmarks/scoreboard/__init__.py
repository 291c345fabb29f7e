"""Scores the default methods beside simple baselines, through the public interface."""
