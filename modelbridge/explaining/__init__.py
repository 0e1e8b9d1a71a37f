"""Why a program has no optimum: a conflict and its repair, or a ray."""
