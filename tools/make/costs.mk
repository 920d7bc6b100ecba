PROJECT_LIBS += -llbfgs
