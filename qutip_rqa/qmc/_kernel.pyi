from .models import Model
from .runner import Output, Plan

def anneal(
    isa: int, model: Model, plan: Plan, out: Output, first: int, count: int, together: int
) -> int: ...
