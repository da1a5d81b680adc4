"""The timetable, the planner and a run's task graph."""
