// The error conditions that a PL/pgSQL handler names.

export const CONDITIONS: Readonly<Record<string, string>> = {
  '0A000': 'feature_not_supported',
  '22000': 'data_exception',
  '22001': 'string_data_right_truncation',
  '22003': 'numeric_value_out_of_range',
  '22004': 'null_value_not_allowed',
  '22005': 'error_in_assignment',
  '22007': 'invalid_datetime_format',
  '22008': 'datetime_field_overflow',
  '22009': 'invalid_time_zone_displacement_value',
  '2200H': 'sequence_generator_limit_exceeded',
  '22011': 'substring_error',
  '22012': 'division_by_zero',
  '22015': 'interval_field_overflow',
  '22018': 'invalid_character_value_for_cast',
  '2201B': 'invalid_regular_expression',
  '22021': 'character_not_in_repertoire',
  '22023': 'invalid_parameter_value',
  '22025': 'invalid_escape_sequence',
  '22026': 'string_data_length_mismatch',
  '2202E': 'array_subscript_error',
  '22032': 'invalid_json_text',
  '22P02': 'invalid_text_representation',
  '22P03': 'invalid_binary_representation',
  '22P05': 'untranslatable_character',
  '23000': 'integrity_constraint_violation',
  '23001': 'restrict_violation',
  '23502': 'not_null_violation',
  '23503': 'foreign_key_violation',
  '23505': 'unique_violation',
  '23514': 'check_violation',
  '23P01': 'exclusion_violation',
  '2B000': 'dependent_privilege_descriptors_still_exist',
  '2BP01': 'dependent_objects_still_exist',
  '3F000': 'invalid_schema_name',
  '42000': 'syntax_error_or_access_rule_violation',
  '42501': 'insufficient_privilege',
  '42601': 'syntax_error',
  '42602': 'invalid_name',
  '42611': 'invalid_column_definition',
  '42622': 'name_too_long',
  '42701': 'duplicate_column',
  '42702': 'ambiguous_column',
  '42703': 'undefined_column',
  '42704': 'undefined_object',
  '42710': 'duplicate_object',
  '42712': 'duplicate_alias',
  '42723': 'duplicate_function',
  '42725': 'ambiguous_function',
  '42803': 'grouping_error',
  '42804': 'datatype_mismatch',
  '42809': 'wrong_object_type',
  '42830': 'invalid_foreign_key',
  '42846': 'cannot_coerce',
  '42883': 'undefined_function',
  '428C9': 'generated_always',
  '42939': 'reserved_name',
  '42P01': 'undefined_table',
  '42P02': 'undefined_parameter',
  '42P03': 'duplicate_cursor',
  '42P04': 'duplicate_database',
  '42P05': 'duplicate_prepared_statement',
  '42P06': 'duplicate_schema',
  '42P07': 'duplicate_table',
  '42P08': 'ambiguous_parameter',
  '42P09': 'ambiguous_alias',
  '42P10': 'invalid_column_reference',
  '42P11': 'invalid_cursor_definition',
  '42P12': 'invalid_database_definition',
  '42P13': 'invalid_function_definition',
  '42P14': 'invalid_prepared_statement_definition',
  '42P15': 'invalid_schema_definition',
  '42P16': 'invalid_table_definition',
  '42P17': 'invalid_object_definition',
  '42P18': 'indeterminate_datatype',
  '42P19': 'invalid_recursion',
  '42P20': 'windowing_error',
  '42P21': 'collation_mismatch',
  '42P22': 'indeterminate_collation',
  P0001: 'raise_exception',
};

const CODES = new Map(Object.entries(CONDITIONS).map(([code, name]) => [name, code]));

/** The name for what a handler says, which may be `sqlstate '42710'`. */
export const conditionNamed = (written: string): string =>
  CONDITIONS[/^sqlstate '(\w{5})'$/.exec(written)?.[1] ?? ''] ?? written;

/** A handler for a whole class, such as `integrity_constraint_violation`, catches each of its conditions. */
export function catchesCondition(handled: readonly string[], raised: string): boolean {
  const wholeClass = CONDITIONS[`${CODES.get(raised)?.slice(0, 2) ?? ''}000`];
  return handled.some((name) => name === raised || name === 'others' || name === wholeClass);
}

/** Whether the schema alone tells if a statement raises it. */
export const isDecidedBySchema = (condition: string): boolean =>
  /^(?:duplicate_|undefined_(?:column|table|object|function)$|invalid_(?:schema_name|table_definition)$)/.test(
    condition,
  );
