"""QX/T 433, as the emergency broadcasting system that receives."""
