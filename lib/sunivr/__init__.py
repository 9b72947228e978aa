from .coherent import *
from .fock import *
from .operators import *
from .models import *
from .sampling import *
