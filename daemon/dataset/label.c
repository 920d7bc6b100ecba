#include "daemon/dataset/label.h"

#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

char *label_normalise(const char *text)
{
    bool truth = false;
    double value = 0;
    if (text_truth(text, &truth))
        return base_copy_text(truth ? "1" : "0");
    if (!number_parse(text, &value))
        return text_fold(text);
    char number[NUMBER_TEXT_BYTES];
    number_format(value + 0.0, number);
    return base_copy_text(number);
}

void label_pair_init(label_pair *self, const char *positive)
{
    *self = (label_pair){{.normal = label_normalise(positive ? positive : "1"), .number = NAN},
                         {.number = NAN}};
}

void label_pair_free(label_pair *self)
{
    free(self->positive.spelling);
    free(self->positive.normal);
    free(self->negative.spelling);
    free(self->negative.normal);
    *self = (label_pair){0};
}

bool label_is_missing(const label_pair *self, const table *from, size_t row, size_t column)
{
    const char *text = table_text(from, row, column);
    /* "none" and "-" are classes as often as they are gaps. */
    return text && table_is_missing(text) && !text_same(text, self->positive.normal) &&
           !text_same(text, "none") && strcmp(text, "-") != 0;
}

static bool seen_before(const label_class *class, const char *text, double number)
{
    return text ? class->spelling && strcmp(class->spelling, text) == 0 : class->number == number;
}

static bool refuse(const label_pair *self, const table *from, size_t row, const char *text,
                   qudrc_error *error)
{
    if (self->positive.spelling)
        return qudrc_fail(error,
                          "%s:%zu: a third label, \"%.80s\", after \"%.80s\" and \"%.80s\": "
                          "logistic takes two classes, so mend the cell or check cost.target",
                          from->path, from->lines[row], text, self->positive.spelling,
                          self->negative.spelling);
    return qudrc_fail(error,
                      "%s:%zu: the labels \"%.80s\" and \"%.80s\" both differ from the positive "
                      "label \"%.80s\": set cost.positive to the one that counts as 1, remove a "
                      "third label, or check cost.target",
                      from->path, from->lines[row], self->negative.spelling, text,
                      self->positive.normal);
}

bool label_read(label_pair *self, const table *from, size_t row, size_t column, bool *positive,
                qudrc_error *error)
{
    const char *text = table_text(from, row, column);
    double number = from->cells[row * from->columns + column];
    *positive = seen_before(&self->positive, text, number);
    if (*positive || seen_before(&self->negative, text, number))
        return true;
    char digits[NUMBER_TEXT_BYTES];
    if (!text) {
        number_format(number, digits);
        text = digits;
    }
    char *normal = label_normalise(text);
    *positive = strcmp(normal, self->positive.normal) == 0;
    label_class *class = *positive ? &self->positive : &self->negative;
    if (!class->normal)
        class->normal = base_copy_text(normal);
    bool ok = strcmp(normal, class->normal) == 0;
    free(normal);
    if (ok && !class->spelling) {
        class->spelling = base_copy_text(text);
        class->number = number;
    }
    return ok || refuse(self, from, row, text, error);
}

const char *label_negative(const label_pair *self)
{
    const char *normal = self->negative.normal;
    bool minus_one = normal && strcmp(normal, "-1") == 0 && strcmp(self->positive.normal, "1") == 0;
    return minus_one ? "0" : normal;
}
