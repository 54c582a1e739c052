def draw_strategy(*a): pass
