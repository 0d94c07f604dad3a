"""The models behind `Generator`. A stored model keeps its name and its signals for ever."""
