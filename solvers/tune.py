import os
_E={k[2:]:float(v) for k,v in os.environ.items() if k[:2]=="T_"}
def T(name, default):
    return _E.get(name, default)
