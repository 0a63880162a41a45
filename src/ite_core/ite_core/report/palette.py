"""The colours of the films."""

PAPER, GRID, SHADOW, INK, MUTED = "#f7f6f2", "#dcdad2", "#d2d0c8", "#22272e", "#77756e"
BODY_TOP, BODY_SIDE, TRAIL = "#3d74b0", "#27507d", "#9db8d6"
LEG, FAR_LEG, HARMED, REACHED = "#e59a3c", "#bd7a28", "#cf3a36", "#cfe8cf"
